"""Carries cases and studies through from start to end, and keeps their results safe on disk."""
