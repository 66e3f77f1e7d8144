"""Pictures. matplotlib is an optional extra, so only `canvas.picture` imports it."""
