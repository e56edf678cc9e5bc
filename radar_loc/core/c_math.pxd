# `math` for the compiled modules: C's functions, with Python's errors. What is not here is still looked up in `math`.

cimport libc.math as c


cdef extern from "<math.h>":
    const double pi "M_PI"
    const double tau "(2 * M_PI)"
    const double inf "((double) INFINITY)"
    const double nan "((double) NAN)"
    double atan2(double y, double x)
    double copysign(double x, double y)
    double cos(double x)
    double erfc(double x)
    double log1p(double x)
    double pow(double x, double y)
    double sin(double x)
    bint isfinite(double x)
    bint isnan(double x)


cdef inline double sqrt(double x) except? -1:
    if x < 0:
        raise ValueError("math domain error")
    return c.sqrt(x)


cdef inline double log(double x) except? -1:
    if x <= 0:
        raise ValueError("math domain error")
    return c.log(x)


cdef inline double exp(double x) except? -1:
    if 709.782712893384 < x < inf:
        raise OverflowError("math range error")
    return c.exp(x)


cdef inline double dist(one, other) except? -1:
    cdef double a, b, total = 0
    if len(one) != len(other):
        raise ValueError("both points must have the same number of dimensions")
    for k in range(len(one)):
        a, b = one[k], other[k]
        total += (a - b) * (a - b)
    return c.sqrt(total)


cdef inline double hypot(double x, double y, double z=0) noexcept:
    cdef double square = x * x + y * y + z * z
    return c.sqrt(square) if 1e-280 < square < 1e280 else c.hypot(c.hypot(x, y), z)
