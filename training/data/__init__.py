"""Where training samples come from: pairs of files, or photographs and synthetic degradations."""
