"""The stated limits on input, all far above real use. docs/reference/expressions.md lists them."""

FILE_BYTES = 1_000_000
NESTING = 20  # of YAML lists and mappings
VALUES = 50_000  # in one file, with every alias written out
CHARACTERS = 1_000_000  # likewise
EXPRESSION_CHARACTERS = 4_000
EXPRESSION_NESTING = 50
EXPRESSION_STEPS = 1_000  # distinct operations, with the parameters written out
ALL_EXPRESSION_STEPS = 50_000  # in one file
EXPONENT = 100  # of a power whose base depends on position
MAGNITUDE = 1e150  # of a number, so that its square is finite
PARAMETERS = 1_000
NAME_CHARACTERS = 200
LOAD_CASES = 50
COMBINATIONS = 200
STUDY_RUNS = 10_000
STUDY_KEYS = 20
