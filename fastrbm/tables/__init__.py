"""Tables of point masses, in the forms in which people save them."""
