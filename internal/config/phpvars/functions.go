package phpvars

import (
	"cmp"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

// phpBlanks are what trim() takes off by default.
const phpBlanks = " \t\n\r\x00\x0b"

// call evaluates the few functions with which settings are fetched from elsewhere.
func (s *Script) call(start, function token, argumentTokens [][]token) Value {
	if function.is("isset") && len(argumentTokens) == 1 {
		return s.isSet(start, argumentTokens[0])
	}
	if !function.is("getenv", "dirname", "trim", "rtrim", "file_get_contents") {
		return s.unknown(start, computed)
	}
	var arguments []string
	var assumed string
	for _, tokens := range argumentTokens {
		argument := s.asText(start, s.evaluate(start, tokens))
		if argument.Unknown != "" {
			return argument
		}
		arguments = append(arguments, argument.Text)
		assumed = cmp.Or(assumed, argument.Assumed)
	}
	result := s.apply(start, function, arguments)
	result.Assumed = cmp.Or(result.Assumed, assumed)
	return result
}

func (s *Script) apply(start, function token, arguments []string) Value {
	switch {
	case function.is("getenv"):
		return s.environment(start, arguments[0])
	case function.is("file_get_contents") && len(arguments) == 1:
		return s.fileContents(start, arguments[0])
	case function.is("dirname") && len(arguments) == 1:
		return Value{Text: filepath.Dir(filepath.Clean(arguments[0]))}
	case function.is("trim", "rtrim"):
		return s.trim(start, function, arguments)
	}
	return s.unknown(start, computed)
}

func (s *Script) trim(start, function token, arguments []string) Value {
	blanks := phpBlanks
	if len(arguments) > 1 {
		blanks = arguments[1]
	}
	switch {
	case strings.Contains(blanks, ".."): // a range of characters
		return s.unknown(start, computed)
	case function.is("rtrim"):
		return Value{Text: strings.TrimRight(arguments[0], blanks)}
	default:
		return Value{Text: strings.Trim(arguments[0], blanks)}
	}
}

func (s *Script) isSet(start token, tokens []token) Value {
	value := s.evaluateIfSet(start, tokens)
	if value.Unknown != "" {
		return s.unknown(start, computed)
	}
	result := boolean(value.Kind != Null)
	result.Assumed = value.Assumed
	return result
}

// environment reads our own environment, in the hope that the web server's is the same.
func (s *Script) environment(start token, name string) Value {
	if text, set := os.LookupEnv(name); set {
		return Value{Text: text}
	}
	source := "the environment variable " + strconv.Quote(name) + ", which is not set here"
	value := s.unknown(start, "comes from "+source)
	value.Assumed = source
	value.absent = true
	return value
}

// fileContents reads a file, such as a container's secret. MediaWiki works in its own folder, $IP.
func (s *Script) fileContents(start token, path string) Value {
	if strings.Contains(path, "://") {
		return s.unknown(start, computed)
	}
	if !filepath.IsAbs(path) {
		path = filepath.Join(s.Variables["IP"].Text, path)
	}
	unreadable := s.unknown(start, "comes from the file "+strconv.Quote(path)+", which this user cannot read")
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() || info.Size() > maxLength {
		return unreadable
	}
	content, err := os.ReadFile(path)
	if err != nil {
		return unreadable
	}
	return Value{Text: string(content)}
}
