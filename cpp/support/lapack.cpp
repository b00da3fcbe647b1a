#include "support/lapack.hpp"

#include <array>
#include <limits>
#include <map>

namespace nitido {
namespace {

std::map<std::string, void*>& routines() {
    static std::map<std::string, void*> table;
    return table;
}

// Fortran takes every argument by address; these pass numbers and letters by value instead.
class Integer {
  public:
    explicit Integer(Index value) : value_(static_cast<int>(value)) {
        require(value <= std::numeric_limits<int>::max(), "a matrix is too large for LAPACK");
    }
    [[nodiscard]] const void* address() const { return &value_; }

  private:
    int value_;
};

template <typename Value> const void* address(const Value& value) {
    if constexpr (std::is_pointer_v<Value>) {
        return value;
    } else if constexpr (std::is_same_v<Value, Integer>) {
        return value.address();
    } else {
        return &value;
    }
}

template <typename Value> auto narrowed(Value value) {
    if constexpr (std::is_same_v<Value, Index> || std::is_same_v<Value, int>) {
        return Integer(value);
    } else {
        return value;
    }
}

template <typename> using Address = const void*;

template <typename... Arguments> void call(const std::string& name, Arguments... arguments) {
    using Routine = void (*)(Address<Arguments>...);
    reinterpret_cast<Routine>(routines().at(name))(address(narrowed(arguments))...);
}

// For the routines whose last argument reports failure.
template <typename... Arguments>
void call_checked(const std::string& name, Arguments... arguments) {
    int status = 0;
    call(name, arguments..., &status);
    if (status != 0) {
        throw std::runtime_error("LAPACK's " + name + " failed with status " +
                                 std::to_string(status));
    }
}

} // namespace

void load_lapack(const std::function<void*(const std::string&)>& find) {
    for (const char* name : {"ilaver", "dbdsqr"}) {
        routines()[name] = find(name);
    }
    // A LAPACK with 64-bit integers overwrites the value after each part of its version.
    std::array<int, 6> version{-1, -1, -1, -1, -1, -1};
    call("ilaver", version.data(), &version[2], &version[4]);
    if (version[1] != -1) {
        throw std::runtime_error("nitido needs a SciPy whose LAPACK takes 32-bit integers, such as "
                                 "the one that pip or conda installs");
    }
}

void bidiagonal_svd(Writable<double> diagonal, std::vector<double> subdiagonal,
                    Writable<double> vector) {
    const Index size = std::ssize(diagonal);
    std::vector<double> work(4 * size);
    double unused = 0;
    call_checked("dbdsqr", 'L', size, 0, 0, 1, diagonal.data(), subdiagonal.data(), &unused, 1,
                 &unused, 1, vector.data(), size, work.data());
}

} // namespace nitido
