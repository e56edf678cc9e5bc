"""The functions of dense.py as C loops. Each checks its shapes, and skips the zeros that a Jacobian is full of."""

cimport numpy as cnp

cnp.import_array()

cdef int READ = cnp.NPY_ARRAY_ALIGNED, WRITE = cnp.NPY_ARRAY_ALIGNED | cnp.NPY_ARRAY_WRITEABLE


cdef struct View:
    double* data
    Py_ssize_t rows, columns
    Py_ssize_t down, across  # the strides, in entries
    bint is_vector


cdef inline cnp.ndarray checked(array, int flags):
    if not cnp.PyArray_Check(array):
        raise TypeError(f"expected an array, not {type(array).__name__}")
    cdef cnp.ndarray own = <cnp.ndarray>array
    cdef bint is_double = cnp.PyArray_TYPE(own) == cnp.NPY_DOUBLE and cnp.PyArray_ISNOTSWAPPED(own)
    if not (is_double and 1 <= cnp.PyArray_NDIM(own) <= 2):
        raise TypeError(f"expected a vector or a matrix of float64, not {array.dtype} of shape {array.shape}")
    if not cnp.PyArray_CHKFLAGS(own, flags):
        raise ValueError("the array is read-only, or is not aligned")
    return own


cdef inline View unpacked(cnp.ndarray array) noexcept:
    cdef int last = cnp.PyArray_NDIM(array) - 1
    return View(
        <double*>cnp.PyArray_DATA(array),
        cnp.PyArray_DIM(array, 0) if last else 1,
        cnp.PyArray_DIM(array, last),
        cnp.PyArray_STRIDE(array, 0) >> 3,
        cnp.PyArray_STRIDE(array, last) >> 3,
        not last,
    )


cdef inline doubles(array):
    """An operand as NumPy would take it: converted, unless it is an array of float64 already."""
    if cnp.PyArray_Check(array) and cnp.PyArray_TYPE(array) == cnp.NPY_DOUBLE and cnp.PyArray_ISBEHAVED_RO(array):
        return array
    return cnp.PyArray_FROM_OTF(array, cnp.NPY_DOUBLE, READ)


cdef inline View view(array) except *:
    return unpacked(checked(array, READ))


cdef inline View writable(array) except *:
    return unpacked(checked(array, WRITE))


cdef inline int fit(bint fits) except -1:
    if not fits:
        raise ValueError("the arrays' shapes do not fit")
    return 0


cdef inline double* at(View array, Py_ssize_t row, Py_ssize_t column) noexcept:
    return array.data + row * array.down + column * array.across


cdef inline double* inside(View array, Py_ssize_t row, Py_ssize_t column) except NULL:
    if not (0 <= row < array.rows and 0 <= column < array.columns):
        raise IndexError(f"index ({row}, {column}) is outside the shape ({array.rows}, {array.columns})")
    return at(array, row, column)


cdef inline void add_row(View total, Py_ssize_t row, View part, Py_ssize_t source, double factor) noexcept:
    cdef double* to = at(total, row, 0)
    cdef double* values = at(part, source, 0)
    cdef Py_ssize_t k
    if factor == 0:
        return
    if total.across == part.across == 1:  # which the compiler turns into vector instructions
        for k in range(part.columns):
            to[k] += factor * values[k]
    else:
        for k in range(part.columns):
            to[k * total.across] += factor * values[k * part.across]


cdef inline cnp.ndarray make(Py_ssize_t rows, Py_ssize_t columns, bint is_vector):
    cdef cnp.npy_intp[2] shape = [rows, columns]
    cdef cnp.ndarray array = cnp.PyArray_SimpleNew(2 - is_vector, &shape[is_vector], cnp.NPY_DOUBLE)
    cnp.PyArray_FILLWBYTE(array, 0)
    return array


cdef inline copy_row(View array, Py_ssize_t row, values):
    cdef Py_ssize_t column = 0
    for value in values:
        inside(array, row, column)[0] = value
        column += 1


cpdef zeros(Py_ssize_t rows, Py_ssize_t columns):
    return make(rows, columns, False)


cpdef identity(Py_ssize_t rows, Py_ssize_t columns):
    array = make(rows, columns, False)
    cdef View out = unpacked(array)
    for k in range(min(rows, columns)):
        at(out, k, k)[0] = 1
    return array


cpdef vector(values):
    array = make(1, len(values), True)
    copy_row(unpacked(array), 0, values)
    return array


cpdef matrix(rows):
    array = make(len(rows), len(rows[0]), False)
    cdef View out = unpacked(array)
    for row in range(out.rows):
        fit(len(rows[row]) == out.columns)
        copy_row(out, row, rows[row])
    return array


cpdef list head(array, Py_ssize_t count):
    cdef View values = view(array)
    return [inside(values, 0, k)[0] for k in range(min(count, values.columns))]


cpdef list lists(array):
    array = doubles(array)
    cdef View values = view(array)
    return [[at(values, row, k)[0] for k in range(values.columns)] for row in range(values.rows)]


cpdef double item(array, Py_ssize_t index) except? -1:
    return inside(unpacked(checked(array, READ)), 0, index)[0]


cpdef double entry(array, Py_ssize_t row, Py_ssize_t column) except? -1:
    return inside(unpacked(checked(array, READ)), row, column)[0]


cpdef set_head(array, values):
    copy_row(writable(array), 0, values)


cpdef set_item(array, Py_ssize_t index, double value):
    inside(unpacked(checked(array, WRITE)), 0, index)[0] = value


cpdef set_entry(array, Py_ssize_t row, Py_ssize_t column, double value):
    inside(unpacked(checked(array, WRITE)), row, column)[0] = value


cpdef dot(left, right):
    left, right = doubles(left), doubles(right)
    cdef View a = view(left), b = view(right)
    fit(a.columns <= b.rows and not b.is_vector)
    array = make(a.rows, b.columns, a.is_vector)
    cdef View out = unpacked(array)
    for row in range(a.rows):
        for k in range(a.columns):
            add_row(out, row, b, k, at(a, row, k)[0])
    return array


cpdef dot_rows(left, right):
    left, right = doubles(left), doubles(right)
    cdef View a = view(left), b = view(right)
    cdef double total
    fit(b.columns <= a.columns and not b.is_vector)
    array = make(a.rows, b.rows, a.is_vector)
    cdef View out = unpacked(array)
    for row in range(a.rows):
        for column in range(b.rows):
            total = 0
            for k in range(b.columns):
                total += at(a, row, k)[0] * at(b, column, k)[0]
            at(out, row, column)[0] = total
    return array


cpdef add(total, part, double factor):
    part = doubles(part)
    cdef View out = writable(total), a = view(part)
    fit(a.rows <= out.rows and a.columns <= out.columns)
    for row in range(a.rows):
        add_row(out, row, a, row, factor)


cpdef add_outer(total, left, right, double factor):
    left, right = doubles(left), doubles(right)
    cdef View out = writable(total), a = view(left), b = view(right)
    fit(a.rows == b.rows and a.columns == out.rows and b.columns == out.columns)
    for row in range(out.rows):
        for k in range(a.rows):
            add_row(out, row, b, k, factor * at(a, k, row)[0])


cpdef centre(array):
    cdef View out = writable(array)
    cdef double total
    for column in range(out.columns):
        total = 0
        for row in range(out.rows):
            total += at(out, row, column)[0]
        for row in range(out.rows):
            at(out, row, column)[0] -= total / out.rows


cpdef transform(square, jacobian):
    rows = dot(jacobian, square)
    corner = dot_rows(rows, jacobian)
    cdef View out = writable(square), a = view(rows), b = view(corner)
    fit(a.rows <= out.rows == out.columns)
    for row in range(a.rows):
        for column in range(a.columns):
            at(out, column, row)[0] = at(b if column < a.rows else a, row, column)[0]
        for column in range(a.rows, a.columns):
            at(out, row, column)[0] = at(a, row, column)[0]


cpdef scale_axis(square, Py_ssize_t axis, double factor):
    cdef View out = writable(square)
    fit(out.rows == out.columns)
    inside(out, axis, axis)[0] *= factor
    for k in range(out.columns):
        at(out, axis, k)[0] *= factor
        at(out, k, axis)[0] = at(out, axis, k)[0]
