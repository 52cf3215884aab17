"""The estimators of Gerville-Réache, Couallier and Bayle (2017), for tests in which little or nothing failed."""
