"""Pictures: PyVista scenes and matplotlib plots."""
