"""The one description of every key. Validation, docs/reference/case-file.md and the JSON Schema all come from it."""
