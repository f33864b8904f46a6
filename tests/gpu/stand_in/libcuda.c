/* The one symbol that NVIDIA's bindings look up in the driver. All others come from driver.py. */

int PyGILState_Ensure(void);
void PyGILState_Release(int);
void *PyImport_ImportModule(const char *);
void *PyObject_CallMethod(void *, const char *, const char *, ...);
void *PyLong_AsVoidPtr(void *);
void PyErr_Print(void);

int cuGetProcAddress_v2(const char *name, void **found, int version, unsigned long flags, int *how) {
    int lock = PyGILState_Ensure();
    void *driver = PyImport_ImportModule("gpu.stand_in.driver");
    void *address = driver ? PyObject_CallMethod(driver, "address_of", "s", name) : 0;
    *found = address ? PyLong_AsVoidPtr(address) : 0;
    if (!address) PyErr_Print();
    if (how) *how = !*found;
    PyGILState_Release(lock);
    return 0;
}
