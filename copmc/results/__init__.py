"""The front doors of a fit and a posterior. They connect the parts."""
