"""Everything that touches R: the bridge to the installed ref.ICAR, and its recorded results."""
