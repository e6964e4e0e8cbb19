cdef extern from "team.h" nogil:
    ctypedef void (*Task)(void* job, int part) noexcept nogil
    ctypedef struct Team:
        pass

    void team_share(Team* team, Task task, void* job, int parts)
    void team_set_open(Team* team, bint is_open)
    void team_help(Team* team)
