cdef extern from "engine/team.h" nogil:
    ctypedef void (*Task)(void* job, int part) noexcept nogil
    ctypedef void (*SpanTask)(const void* job, Py_ssize_t start, Py_ssize_t count) noexcept nogil
    ctypedef struct Team:
        pass

    void team_share(Team* team, Task task, void* job, int parts)
    void team_cover(Team* team, SpanTask task, const void* job, Py_ssize_t width)
    void team_copy(Team* team, float* target, const float* source, Py_ssize_t width)
    void team_invite(Team* team, int helpers)
    void team_help(Team* team)
