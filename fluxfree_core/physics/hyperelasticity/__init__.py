"""Large strains of a thin neo-Hookean sheet, with bounds against a reference mesh."""
