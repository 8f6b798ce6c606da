"""Is anyone playing?"""
