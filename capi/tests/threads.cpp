// The interface from C++, with handles in smart pointers and several threads on one database.
#include <algorithm>
#include <atomic>
#include <cmath>
#include <memory>
#include <string>
#include <thread>
#include <vector>

#include "support.h"

namespace {

// Calls a function that makes a handle, and owns the handle.
template <class Handle, class Make, class... Arguments>
auto own(void (*release)(Handle *), Make make, Arguments... arguments) {
    Handle *handle;
    OK(make(arguments..., &handle));
    return std::unique_ptr<Handle, void (*)(Handle *)>(handle, release);
}

int number(const void *bytes) {
    int value;
    memcpy(&value, bytes, sizeof value);
    return value;
}

constexpr int batch = 20, batches = 10;

// Record i is the number 7i, so the number of records in a snapshot tells what a scan would find.
uint64_t search_a_snapshot(metricdb_db *db, metricdb_collection *numbers, int centre) {
    auto snapshot = own(metricdb_txn_free, metricdb_snapshot, db);
    uint64_t size;
    OK(metricdb_count(numbers, snapshot.get(), nullptr, &size));
    REQUIRE(size % batch == 0);
    std::vector<std::pair<double, int>> scan;
    for (int i = 0; i < int(size); i++) scan.emplace_back(std::abs(7 * i - centre), i);
    std::sort(scan.begin(), scan.end());
    scan.resize(std::min<size_t>(size, 10));

    auto query = own(metricdb_query_free, metricdb_query_new);
    OK(metricdb_query_set_object(query.get(), METRICDB_BYTES, &centre, sizeof centre));
    auto hits = own(metricdb_cursor_free, metricdb_search, numbers, snapshot.get(), query.get());
    for (auto [distance, i] : scan) {
        const void *key;
        double found;
        OK(metricdb_cursor_next(hits.get()));
        OK(metricdb_cursor_key(hits.get(), &key, nullptr));
        OK(metricdb_cursor_distance(hits.get(), &found));
        REQUIRE(number(key) == i && found == distance);
    }
    EXPECT(DONE, metricdb_cursor_next(hits.get()));
    return size;
}

}  // namespace

int main() {
    std::atomic<int> distances{0};
    auto difference = [](void *calls, const void *a, size_t, const void *b, size_t) -> double {
        ++*static_cast<std::atomic<int> *>(calls);
        return std::abs(number(a) - number(b));
    };
    metricdb_db *db;
    OK(metricdb_open("threads.msi", nullptr, &db));
    auto options = own(metricdb_options_free, metricdb_options_new);
    OK(metricdb_options_set_distance(options.get(), "difference", METRICDB_BYTES, difference, &distances));
    auto numbers = own(metricdb_collection_free, metricdb_collection_open, db, nullptr, "numbers", options.get());

    std::vector<std::thread> readers;
    for (int centre : {3, 500, 1234}) {
        readers.emplace_back([&, centre] {
            while (search_a_snapshot(db, numbers.get(), centre) < batch * batches)
                std::this_thread::sleep_for(std::chrono::milliseconds(1));
        });
    }
    for (int first = 0; first < batch * batches; first += batch) {
        auto txn = own(metricdb_txn_free, metricdb_begin, db);
        for (int i = first; i < first + batch; i++) {
            int object = 7 * i;
            OK(metricdb_put(numbers.get(), txn.get(), &i, sizeof i, METRICDB_BYTES, &object, sizeof object,
                            nullptr, 0, nullptr));
        }
        std::thread([&] { OK(metricdb_commit(txn.get())); }).join();
    }
    for (auto &reader : readers) reader.join();
    REQUIRE(distances > 0);
    // The readers' messages were their own.
    REQUIRE(std::string(metricdb_message()).empty());

    auto records = own(metricdb_cursor_free, metricdb_records, numbers.get(), nullptr, nullptr);
    OK(metricdb_close(db));
    EXPECT(CLOSED, metricdb_cursor_next(records.get()));
}
