"""From typed terms and squares to products of operators in one normal form."""
