"""A person's look, from their footage: key pictures, mattes, hair, glasses and teeth."""
