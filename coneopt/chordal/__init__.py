"""Chordal extensions of sparse graphs: clique trees, clique merging and PSD completion."""

from coneopt.chordal.tree import CliqueTree, clique_tree

__all__ = ["CliqueTree", "clique_tree"]
