"""Estimators for tests in which little or nothing failed.

"The paper" in these modules is that of Gerville-Réache, Couallier and Bayle (2017).
"""
