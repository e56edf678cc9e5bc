format: 1
elements:
- [0.0, -0.0031, 0.0]
- [0.0001, 0.003, 0.0]
coupling_real:
- [1.0, 0.1]
- [0.12, 0.9]
coupling_imaginary:
- [0.0, 0.05]
- [-0.02, 0.3]
