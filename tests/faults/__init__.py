"""Breaking real servers on purpose, then checking that nothing was lost."""
