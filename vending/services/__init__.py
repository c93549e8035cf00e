"""One module for each thing that the utility does. Each owns its transaction."""
