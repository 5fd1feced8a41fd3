"""This package reads frames and topologies through MDAnalysis."""
