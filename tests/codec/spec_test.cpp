#include "codec/spec.h"

#include <gmock/gmock.h>

namespace lccr::codec {
namespace {

TEST(Spec, ReadsWhatItWrites) {
  for (const char* text :
       {"lccr:2+2+2", "lccr-split:2+0+1", "msr-local:4+2+4", "mbr-local:3+2+2", "msr:10+2", "mbr:2+1"}) {
    EXPECT_EQ(to_string(parse_spec(text).value()), text);
  }
}

TEST(Spec, ReadsAnyLetterCase) {
  EXPECT_EQ(parse_spec("LCCR-Split:3+1+2").value(), (Spec{Family::kLccrSplit, 3, 1, 2}));
}

TEST(Spec, NamesWhatIsWrong) {
  const std::pair<const char*, const char*> cases[] = {
      {"", "use one of lccr:R+P+D, lccr-split:R+P+D"},
      {"raid\n6", R"(unknown code "raid\n6")"},
      {"raid\xff", R"(unknown code "raid\xff")"},
      {"lccr", "write lccr:R+P+D"},
      {"lccr:2+2", "write lccr:R+P+D"},
      {"lccr:2+2+2+", "write lccr:R+P+D"},
      {"lccr:2+-2+2", "write lccr:R+P+D"},
      {"lccr:2+2+2 ", "write lccr:R+P+D"},
      {"msr:4+2+0", "write msr:R+P,"},
      {"lccr:0+2+2", "R of at least 1"},
      {"msr:4+0", "P of at least 1"},
      {"lccr:2+2+3", "D from 1 to P"},
      {"lccr-split:2+2+0", "D of at least 1"},
      {"msr:4294967295+2", "at most 240"},
      {"msr:99999999999999999999999+2", "at most 240"},
  };
  for (const auto& [text, words] : cases) {
    const Result<Spec> spec = parse_spec(text);
    ASSERT_FALSE(spec) << text;
    EXPECT_EQ(spec.error().code, EINVAL);
    EXPECT_THAT(spec.error().message, testing::HasSubstr(words));
  }
}

}  // namespace
}  // namespace lccr::codec
