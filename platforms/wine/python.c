/* python.exe: the interpreter itself is all in python311.dll. */
#include <windows.h>

enum { CONSOLE_PROGRAM = 1 };
typedef void (*SetAppType)(int kind);

int Py_Main(int count, wchar_t **arguments);

int wmain(int count, wchar_t **arguments) {
    /* As Microsoft's start-up code does. Without it, dup2 leaves children stale standard handles. */
    ((SetAppType)GetProcAddress(GetModuleHandleA("ucrtbase"), "_set_app_type"))(CONSOLE_PROGRAM);
    return Py_Main(count, arguments);
}
