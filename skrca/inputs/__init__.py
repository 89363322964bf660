"""The user's objects in, arrays out."""
