"""Long tables of readings: ``aggregate``, windows, ``history``, ``audit`` and the timeline."""
