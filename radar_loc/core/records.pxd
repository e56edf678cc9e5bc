cpdef quick(record)
