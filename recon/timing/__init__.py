"""When each camera exposed, found from the face itself."""
