"""The Electrum Prepaid Utility Service Interface, version 3, for retailers' tills."""
