"""All of NumPy that may depend on an input. Importing a module lists its models.

A model's parameters are the arguments that are accepted, under NumPy's names and in its order.
Anything else is refused.
"""
