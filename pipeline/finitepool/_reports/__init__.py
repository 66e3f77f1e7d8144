"""Tables, pictures and exports of a store."""
