// Assertions that name the call, its status and the library's message.
#include <metricdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void require(int holds, const char *what, int line) {
    if (!holds) {
        fprintf(stderr, "line %d: %s\nlast message: %s\n", line, what, metricdb_message());
        abort();
    }
}

static void expect(int wanted, int status, const char *call, int line) {
    if (status != wanted) fprintf(stderr, "status %d, not %d\n", status, wanted);
    require(status == wanted, call, line);
}

#define REQUIRE(condition) require((condition) != 0, #condition, __LINE__)
#define EXPECT(status, call) expect(METRICDB_##status, call, #call, __LINE__)
#define OK(call) expect(METRICDB_OK, call, #call, __LINE__)
// A string as a pointer and a size.
#define TEXT(string) string, strlen(string)
