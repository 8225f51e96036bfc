"""container.md, with a module for each of its main parts."""
