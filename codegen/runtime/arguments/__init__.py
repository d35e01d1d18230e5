"""From the arguments of a call to rows that can be priced."""
