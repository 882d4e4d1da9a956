"""A task in a module that a new process can import."""

import os


def name_or_death(job):
    if job.name == "die":
        os._exit(9)
    if job.name == "raise":
        raise ValueError("a fault of ours")
    return job.name
