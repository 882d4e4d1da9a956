"""One module or folder for each physics. Each solves and bounds a problem on a given mesh."""
