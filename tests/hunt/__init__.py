"""Small random problems that combine every feature, checked against a brute force.

`python -m hunt COUNT`, run in tests/, tries as many as asked.
"""
