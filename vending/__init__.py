"""Prepaid electricity vending. docs/compatibility.md lists the public names."""
