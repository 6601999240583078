"""The tower's fatigue: its cycles of deflection, what causes them, and the hours in resonance."""
