"""Size rules, and the loop that joins a mesher to a physics."""
