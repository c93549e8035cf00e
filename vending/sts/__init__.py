"""STS tokens (IEC 62055-41): meter numbers, keys, ciphers and the 20 digits. Pure."""
