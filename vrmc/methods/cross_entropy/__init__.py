"""Learning a proposal for a rare event by cross-entropy (chapter 8).

The best proposal is the law of X given the event. Cross-entropy fits a simpler law to it by
weighted maximum likelihood, and reaches the threshold through easier levels. ``method`` is that
algorithm, and ``mixture`` the family that it fits, with a component for each region.

The textbook method collapses in many dimensions, where the noise in its fitted parameters adds
up and ruins the weights. ``fitting`` keeps only what stands clear of that noise, and ``guards``
keeps the weights bounded and the levels moving. ``shape`` lets inputs that play the same part
share a law that is not normal, and ``discrete_mixture`` adapts the weights to discrete ones.
"""
