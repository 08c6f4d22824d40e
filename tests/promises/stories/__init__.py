"""What each release was made to do, to write its books. See record.py.

These modules run on the released code, never on today's. When a module of the product moves, leave their imports alone.
"""
