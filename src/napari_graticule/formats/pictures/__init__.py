"""Plain pictures and arrays, alone or as numbered sequences."""
