"""Plans for tests that demonstrate a reliability.

"The paper" in these modules is Coolen and Coolen-Schrijner's "Bayesian reliability demonstration".
"""
