"""What each family of quantities reads.

`paper` is the second opinion on `killing`. `pooled` mixes `customers`, or under rules `ruled`, over random pools.
"""
