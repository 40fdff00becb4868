"""The user's function as it was when it was compiled, whatever they change later."""
