"""The public questions about two walkers: mean times, laws, discounts and gradients."""
