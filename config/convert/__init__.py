"""Validated keys -> the core's objects, with the checks that span several keys."""
