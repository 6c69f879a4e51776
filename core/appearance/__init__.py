"""A person's look: key pictures, and the surface on which they are projected."""
