"""The Kalman algebra, the gate, noise adaptation, bias states and the smoother."""
