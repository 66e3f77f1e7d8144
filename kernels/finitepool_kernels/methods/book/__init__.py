"""Appointments: Lindley's recursion on a mesh. Read `mesh` first, then `lindley`, and then the `plan` of its meshes."""
