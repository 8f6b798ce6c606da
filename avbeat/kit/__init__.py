"""How the drums sound: kits, and the mixer that plays them."""
