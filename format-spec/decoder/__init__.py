"""A decoder of the ctwar format. Each page of the specification has a module of the same name."""
