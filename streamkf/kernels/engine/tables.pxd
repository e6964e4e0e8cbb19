# Python hands a kernel its tables as bytes: memoryviews would triple the time that a module takes to build.

from libc.string cimport memcpy


cdef inline int copy_table(void* target, Py_ssize_t size, bytes table) except -1:
    if target == NULL or len(table) != size:
        raise ValueError(f"the kernel is unbound, or wants a table of {size} bytes and not {len(table)}")
    memcpy(target, <const char*>table, size)
    return 0
