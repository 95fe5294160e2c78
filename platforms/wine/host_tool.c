/* A Windows program that runs the host's TOOL, so that the tests have the same judges under Wine.
 * A Unix process cannot write to Wine's pipes, so its output goes by way of two files. */
#include <fcntl.h>
#include <io.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <windows.h>

typedef LONG (WINAPI *Spawn)(char **words, int wait);

/* In UTF-8, and with a path on drive Z: as the host spells it. */
static char *for_host(const wchar_t *argument) {
    int size = WideCharToMultiByte(CP_UTF8, 0, argument, -1, NULL, 0, NULL, NULL);
    char *word = malloc(size);
    WideCharToMultiByte(CP_UTF8, 0, argument, -1, word, size, NULL, NULL);
    char *path = strstr(word, "Z:\\");
    if (path)
        memmove(path, path + 2, strlen(path + 2) + 1);
    else if (strncmp(word, "file:", 5) == 0)
        path = word;
    while (path && (path = strchr(path, '\\')))
        *path = '/';
    return word;
}

static void pass_on(const char *name, FILE *stream) {
    char on_z[MAX_PATH], block[65536];
    snprintf(on_z, sizeof on_z, "Z:%s", name);
    FILE *file = fopen(on_z, "rb");
    if (!file)
        return;
    _setmode(_fileno(stream), _O_BINARY);
    for (size_t size; (size = fread(block, 1, sizeof block, file));)
        fwrite(block, 1, size, stream);
    fclose(file);
    remove(on_z);
}

int wmain(int count, wchar_t **arguments) {
    char out[64], err[64];
    snprintf(out, sizeof out, "/tmp/unhaze-tool-%lu.out", GetCurrentProcessId());
    snprintf(err, sizeof err, "/tmp/unhaze-tool-%lu.err", GetCurrentProcessId());
    /* The tool dies with this program, as a test that kills its server expects. */
    char *start[] = {
        "/bin/sh", "-c", "exec >\"$0\" 2>\"$1\"; shift; exec setpriv --pdeathsig KILL \"$@\"",
        out, err, TOOL,
    };
    size_t fixed = sizeof start / sizeof *start;
    char **words = calloc(fixed + count, sizeof *words);
    memcpy(words, start, sizeof start);
    for (int index = 1; index < count; index++)
        words[fixed + index - 1] = for_host(arguments[index]);

    Spawn spawn = (Spawn)GetProcAddress(GetModuleHandleA("ntdll"), "__wine_unix_spawnvp");
    int code = spawn(words, TRUE);
    pass_on(out, stdout);
    pass_on(err, stderr);
    return code;
}
