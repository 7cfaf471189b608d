"""What turns a family's formulas into compiled functions, and supplies those it leaves out.

It imports no family.
"""
