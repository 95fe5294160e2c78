/* A Windows program that runs the host's TOOL, so that the tests have the same judges under Wine.
 * A Unix process cannot use Wine's pipes, so its input and output go by way of files. */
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

static void copy(FILE *from, FILE *to) {
    char block[65536];
    _setmode(_fileno(from), _O_BINARY);
    _setmode(_fileno(to), _O_BINARY);
    for (size_t size; (size = fread(block, 1, sizeof block, from));)
        fwrite(block, 1, size, to);
}

static void pass_on(const char *name, FILE *stream) {
    FILE *file = fopen(name, "rb");
    if (!file)
        return;
    copy(file, stream);
    fclose(file);
    remove(name);
}

static BOOL reads_input(int count, wchar_t **arguments) {
    for (int index = 2; index < count; index++)
        if (!wcscmp(arguments[index - 1], L"-i") && !wcscmp(arguments[index], L"-"))
            return TRUE;
    return FALSE;
}

int wmain(int count, wchar_t **arguments) {
    char in[64], out[64], err[64];
    snprintf(in, sizeof in, "Z:/tmp/unhaze-tool-%lu.in", GetCurrentProcessId());
    snprintf(out, sizeof out, "Z:/tmp/unhaze-tool-%lu.out", GetCurrentProcessId());
    snprintf(err, sizeof err, "Z:/tmp/unhaze-tool-%lu.err", GetCurrentProcessId());
    FILE *input = fopen(in, "wb");
    if (reads_input(count, arguments))
        copy(stdin, input);
    fclose(input);
    /* The tool dies with this program, as a test that kills its server expects. */
    char *start[] = {
        "/bin/sh", "-c",
        "exec <\"$0\" >\"$1\" 2>\"$2\"; shift 2; exec setpriv --pdeathsig KILL \"$@\"",
        in + strlen("Z:"), out + strlen("Z:"), err + strlen("Z:"), TOOL,
    };
    size_t fixed = sizeof start / sizeof *start;
    char **words = calloc(fixed + count, sizeof *words);
    memcpy(words, start, sizeof start);
    for (int index = 1; index < count; index++)
        words[fixed + index - 1] = for_host(arguments[index]);

    Spawn spawn = (Spawn)GetProcAddress(GetModuleHandleA("ntdll"), "__wine_unix_spawnvp");
    int code = spawn(words, TRUE);
    remove(in);
    pass_on(out, stdout);
    pass_on(err, stderr);
    return code;
}
