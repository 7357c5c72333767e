// The door from R to Rust, and the door back. R leaves a function by a long jump on an error, an
// interrupt or a restart, and such a jump must not cross Rust's frames. So it is held while Rust
// returns, and then resumed. The caller's handlers stay visible throughout.

#include <setjmp.h>
#include <stdbool.h>
#include <stddef.h>

#include <R_ext/Rdynload.h>
#include <R_ext/Utils.h>
#include <Rinternals.h>

SEXP wrap__hdel_task(SEXP request);

// One running task. They nest when a user's function calls hdel.
struct task {
    SEXP continuation;
    bool jumped;
};

static struct task *current;

struct callback {
    SEXP function, first, second;
    bool interruptible;
};

static SEXP evaluate(void *data) {
    struct callback *it = data;
    if (it->interruptible) R_CheckUserInterrupt();
    SEXP call = PROTECT(it->second ? Rf_lang3(it->function, it->first, it->second) : Rf_lang2(it->function, it->first));
    SEXP value = Rf_eval(call, R_GlobalEnv);
    UNPROTECT(1);
    return value;
}

static void hold(void *landing, Rboolean jump) {
    if (jump) longjmp(*(jmp_buf *)landing, 1);
}

// Runs a body that may jump. Returns null once R has jumped, in this call or an earlier one.
static SEXP guarded(SEXP (*body)(void *), void *data) {
    struct task *volatile task = current;
    jmp_buf landing;
    if (task->jumped) return NULL;
    if (setjmp(landing)) {
        current = task;
        task->jumped = true;
        return NULL;
    }
    SEXP value = R_UnwindProtect(body, data, hold, &landing, task->continuation);
    current = task;
    return value;
}

// Calls an R function for Rust, where `second` may be null.
SEXP hdel_call_back(SEXP function, SEXP first, SEXP second, bool interruptible) {
    struct callback it = {function, first, second, interruptible};
    return guarded(evaluate, &it);
}

// Each function below allocates for Rust, and so jumps where memory has run out.

struct allocation {
    SEXPTYPE type;
    R_xlen_t length;
};

static SEXP allocate(void *data) {
    struct allocation *it = data;
    return Rf_allocVector(it->type, it->length);
}

SEXP hdel_allocate(int type, ptrdiff_t length) {
    struct allocation it = {type, length};
    return guarded(allocate, &it);
}

struct string {
    SEXP strings;
    R_xlen_t position;
    const char *text;
    int length;
};

static SEXP set_string(void *data) {
    struct string *it = data;
    SET_STRING_ELT(it->strings, it->position, Rf_mkCharLenCE(it->length ? it->text : "", it->length, CE_UTF8));
    return R_NilValue;
}

bool hdel_set_string(SEXP strings, ptrdiff_t position, const char *text, int length) {
    struct string it = {strings, position, text, length};
    return guarded(set_string, &it) != NULL;
}

struct attribute {
    SEXP object;
    const char *name;
    SEXP value;
};

static SEXP set_attribute(void *data) {
    struct attribute *it = data;
    Rf_setAttrib(it->object, Rf_install(it->name), it->value);
    return R_NilValue;
}

bool hdel_set_attribute(SEXP object, const char *name, SEXP value) {
    struct attribute it = {object, name, value};
    return guarded(set_attribute, &it) != NULL;
}

static SEXP expand(void *vector) {
    if (TYPEOF((SEXP)vector) == REALSXP) (void)REAL(vector);
    if (TYPEOF((SEXP)vector) == INTSXP) (void)INTEGER(vector);
    return R_NilValue;
}

bool hdel_expand(SEXP vector) {
    return !ALTREP(vector) || guarded(expand, vector) != NULL;
}

static SEXP run_task(SEXP request) {
    struct task task = {PROTECT(R_MakeUnwindCont()), false}, *outer = current;
    current = &task;
    SEXP result = wrap__hdel_task(request);
    current = outer;
    if (task.jumped) R_ContinueUnwind(task.continuation);
    UNPROTECT(1);
    return result;
}

void R_init_hdel(DllInfo *dll) {
    static const R_CallMethodDef routines[] = {{"hdel_run_task", (DL_FUNC)&run_task, 1}, {NULL, NULL, 0}};
    R_registerRoutines(dll, NULL, routines, NULL, NULL);
    R_useDynamicSymbols(dll, FALSE);
    R_forceSymbols(dll, TRUE);
}
