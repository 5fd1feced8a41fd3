"""Integrals over g(r): structure factors, Kirkwood–Buff integrals and thermodynamics."""
