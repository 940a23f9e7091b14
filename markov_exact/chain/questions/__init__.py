"""A chain's quantities, each written once and without subtraction."""
