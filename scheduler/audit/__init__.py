"""The audit of the sequence of published setpoints. It shares no logic with the controller or the model."""
