/* Finds chunk boundaries. `search_in_python` in chunker.py is the same thing in ten lines.
 *
 * Each step of a rolling fingerprint waits for a table look-up that depends on the step
 * before. But a fingerprint depends on its 64 bytes alone, so several stretches of the
 * input can be rolled side by side, which keeps the processor busy during those waits. */

#define Py_LIMITED_API 0x030B0000
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <stdint.h>
#include <string.h>

enum { WINDOW = 64, SPLIT_MASK = 0xFFFFF, TOP_BYTE = 45, LANES = 6, STRETCH = 8000 };

typedef struct {
    uint64_t reduce[256];  /* cancels the byte that overflows the degree, and adds its remainder */
    uint64_t leaving[256]; /* cancels the byte that has left the window */
} Tables;

static inline uint64_t push(const Tables *tables, uint64_t fingerprint, uint8_t byte)
{
    return (fingerprint << 8 | byte) ^ tables->reduce[(uint8_t)(fingerprint >> TOP_BYTE)];
}

/* The fingerprint of the window that ends just before `end`. */
static inline uint64_t window_before(const Tables *tables, const uint8_t *end)
{
    uint64_t fingerprint = 0;
    for (int i = -WINDOW; i < 0; i++)
        fingerprint = push(tables, fingerprint, end[i]);
    return fingerprint;
}

static inline uint64_t roll(const Tables *tables, uint64_t fingerprint, const uint8_t *next)
{
    return push(tables, fingerprint, *next) ^ tables->leaving[next[-WINDOW]];
}

static Py_ssize_t search_one_lane(const Tables *tables, const uint8_t *data, Py_ssize_t start, Py_ssize_t stop)
{
    uint64_t fingerprint = window_before(tables, data + start);
    for (Py_ssize_t at = start; at < stop; at++) {
        if (!(fingerprint & SPLIT_MASK))
            return at;
        fingerprint = roll(tables, fingerprint, data + at);
    }
    return stop;
}

/* Whether there is a boundary anywhere in the LANES stretches that begin at `data`. */
static int any_boundary(const Tables *tables, const uint8_t *data)
{
    uint64_t fingerprints[LANES];
    for (int lane = 0; lane < LANES; lane++)
        fingerprints[lane] = window_before(tables, data + lane * STRETCH);
    for (const uint8_t *at = data; at < data + STRETCH; at++) {
#pragma GCC unroll 8
        for (int lane = 0; lane < LANES; lane++) {
            if (!(fingerprints[lane] & SPLIT_MASK))
                return 1;
            fingerprints[lane] = roll(tables, fingerprints[lane], at + lane * STRETCH);
        }
    }
    return 0;
}

static PyObject *search(PyObject *module, PyObject *args)
{
    Tables tables;
    const char *table_bytes;
    Py_buffer data;
    Py_ssize_t table_size, start, stop;
    (void)module;
    if (!PyArg_ParseTuple(args, "y#y*nn", &table_bytes, &table_size, &data, &start, &stop))
        return NULL;
    if (table_size != sizeof tables || start < WINDOW || start > stop || stop > data.len) {
        PyBuffer_Release(&data);
        PyErr_SetString(PyExc_ValueError, "bad tables, or a range outside the data");
        return NULL;
    }
    memcpy(&tables, table_bytes, sizeof tables);
    Py_BEGIN_ALLOW_THREADS
    while (stop - start >= LANES * STRETCH && !any_boundary(&tables, (const uint8_t *)data.buf + start))
        start += LANES * STRETCH;
    start = search_one_lane(&tables, data.buf, start, stop);
    Py_END_ALLOW_THREADS
    PyBuffer_Release(&data);
    return PyLong_FromSsize_t(start);
}

static PyMethodDef methods[] = {
    {"search", search, METH_VARARGS, "The first boundary from start up to stop, or else stop."},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_rabin", .m_methods = methods};

PyMODINIT_FUNC PyInit__rabin(void)
{
    return PyModuleDef_Init(&definition);
}
