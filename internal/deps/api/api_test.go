package api

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/deps"
	"github.com/wikisync/wikisync/internal/deps/embedded"
)

const when = `"timestamp":"2026-01-01T00:00:00Z"`

func newHandler(t *testing.T, token string) http.Handler {
	s, err := embedded.Open("deps", embedded.Options{FS: vfs.NewMem(), Cache: 1 << 20})
	require.NoError(t, err)
	t.Cleanup(func() { _ = s.Close() })
	return Handler(deps.New(s, deps.Options{}), Options{Token: token})
}

// ask takes a request line such as "GET /deps/stats", and headers as names and values.
func ask(h http.Handler, line, body string, headers ...string) (int, string) {
	method, target, _ := strings.Cut(line, " ")
	request, answer := httptest.NewRequest(method, target, strings.NewReader(body)), httptest.NewRecorder()
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	h.ServeHTTP(answer, request)
	return answer.Code, answer.Body.String()
}

func TestWireFormat(t *testing.T) {
	h := newHandler(t, "")
	for _, step := range []struct {
		line, body string
		status     int
		answer     string
	}{
		{"POST /deps/pop", "", 200, `{"resources":[]}`},
		{"POST /deps/update", byteOrderMark + `{"url":"a","hash":"h","timestamp":"2026-01-01T01:00:00+02:00","dependencies":["b","b"]}`, 200,
			`{"url":"a","status":"updated","dirty":false}`},
		{"POST /deps/update", `{"url":"b",` + when + `,"dependencies":["a"]}`, 409,
			`{"url":"b","status":"cycle","dirty":false,"error":"the update would close a cycle of dependencies","cycle":["b","a","b"]}`},
		{"POST /deps/update", `[{"url":"c","timestamp":5}, {"url":"b",` + when + `,"dependencies":null}, null]`, 400, `{"results":[
			{"url":"c","status":"invalid","dirty":false,"error":"a timestamp is not a string in RFC 3339, such as 2026-01-31T12:00:00Z"},
			{"url":"b","status":"updated","dirty":false},
			{"url":"","status":"invalid","dirty":false,"error":"url is missing or empty"}], "failed":2, "error":"2 of 3 updates failed; see results"}`},
		{"POST /deps/update", `[]`, 200, `{"results":[],"failed":0}`},
		{"GET /deps/resource?url=a", "", 200, `{"url":"a","hash":"h","timestamp":"2025-12-31T23:00:00Z","as_of":"2025-12-31T23:00:00Z",
			"dependencies":["b"],"dirty":true,"state":"dirty","because":[{"url":"b",` + when + `}]}`},
		{"GET /deps/dependents?url=b", "", 200, `{"dependents":["a"]}`},
		{"GET /deps/parked", "", 200, `{"resources":[]}`},
		{"GET /deps/stats", "", 200, `{"resources":2,"dependencies":1,"dirty":1,"leased":0,"parked":0,"pending":0,"oldest":"2025-12-31T23:00:00Z","shards":1}`},
		{"GET /readyz", "", 200, `{"status":"ok"}`},
	} {
		status, answer := ask(h, step.line, step.body)
		assert.Equal(t, step.status, status, step.line)
		assert.JSONEq(t, step.answer, answer, step.line)
	}
	_, metrics := ask(h, "GET /metrics", "")
	assert.Contains(t, metrics, "\nwikisync_deps_dirty 1\n")
	assert.Contains(t, metrics, "\nwikisync_deps_updates_total{status=\"invalid\"} 2\n")
}

func TestBadInput(t *testing.T) {
	h, good := newHandler(t, ""), `{"url":"a",`+when+`}`
	with := func(fields string) string { return `{"url":"a",` + when + `,` + fields + `}` }
	for _, c := range []struct {
		line, body string
		status     int
		cause      string
	}{
		{"POST /deps/update", "", 400, "not complete JSON"},
		{"POST /deps/update", "[" + good, 400, "not complete JSON"},
		{"POST /deps/update", "[" + good + good + "]", 400, "item 1 is not complete JSON"},
		{"POST /deps/update", good + good, 400, "put several updates in an array"},
		{"POST /deps/update", `"a"`, 400, "a JSON object is needed"},
		{"POST /deps/update", `{"url":"a"}`, 400, "timestamp is missing"},
		{"POST /deps/update", `{"url":"a","timestamp":"today"}`, 400, "RFC 3339"},
		{"POST /deps/update", with(`"as_of":5`), 400, "RFC 3339"},
		{"POST /deps/update", with(`"changed":{}`), 400, "RFC 3339"},
		{"POST /deps/pop", `{"timestamp":5}`, 400, `unknown field "timestamp"`},
		{"POST /deps/update", `{"url":"a","timestamp":"9999-01-01T00:00:00Z"}`, 400, "not within the years"},
		{"POST /deps/update", "{\"url\":\"\xff\"," + when + "}", 400, "not UTF-8"},
		{"POST /deps/update", `{"url":"a\n",` + when + "}", 400, "control character"},
		{"POST /deps/update", `{"url":"` + strings.Repeat("x", deps.MaxURL+1) + `",` + when + "}", 400, "the limit is 2048"},
		{"POST /deps/update", with(`"depends":[]`), 400, `unknown field "depends"`},
		{"POST /deps/update", with(`"dependencies":"b"`), 400, "dependencies cannot take this string"},
		{"POST /deps/update", with(`"dependencies":["b",""]`), 400, "dependency 2 is missing"},
		{"POST /deps/update", with(`"dependencies":[` + strings.Repeat(`"b",`, deps.MaxDependencies) + `"b"]`), 400, "the limit is 20000"},
		{"POST /deps/update", with(`"lease":"mine"`), 400, "not a token"},
		{"POST /deps/update", "[" + strings.Repeat(good+",", MaxBatch) + good + "]", 413, "more than 10000 updates"},
		{"POST /deps/update", strings.Repeat(" ", MaxRequest+1), 413, "send it in parts"},
		{"POST /deps/pop", `{"n":0}`, 400, "n must be from 1"},
		{"POST /deps/pop", `{"lease_seconds":1e300}`, 400, "lease_seconds must be"},
		{"POST /deps/pop", `{"wait_seconds":-1}`, 400, "wait_seconds must be"},
		{"POST /deps/release", `{"url":"a","lease":"0000000000000001-0000000000000000"}`, 409, "lease has ended"},
		{"POST /deps/retry", `{"url":"a"}`, 404, "no such resource"},
		{"GET /deps/resource", "", 400, "url is missing"},
		{"GET /deps/dependents?url=a&limit=x", "", 400, "limit must be"},
		{"GET /deps/parked?after=x", "", 400, "after is not"},
		{"GET /deps/pop", "", 405, "only POST"},
		{"GET /nowhere", "", 404, "no such route"},
	} {
		status, answer := ask(h, c.line, c.body)
		var refusal Error
		require.NoError(t, json.Unmarshal([]byte(answer), &refusal))
		assert.Equal(t, c.status, status, c.cause)
		assert.Contains(t, refusal.Message, c.cause)
	}
	_, stats := ask(h, "GET /deps/stats", "")
	assert.Contains(t, stats, `"resources":0`)
}

func TestGuard(t *testing.T) {
	h := newHandler(t, "secret")
	for header, want := range map[string]int{"": 401, "Bearer": 401, "Bearer secre": 401, "Basic secret": 401, "Bearer secret": 200, "bearer secret": 200} {
		status, answer := ask(h, "GET /deps/stats", "", "Authorization", header)
		assert.Equal(t, want, status, header)
		assert.NotContains(t, answer, "secre")
	}
	status, _ := ask(h, "GET /healthz", "")
	assert.Equal(t, 200, status)
	status, _ = ask(newHandler(t, ""), "POST /deps/pop", "", "Sec-Fetch-Site", "cross-site")
	assert.Equal(t, 403, status)
}

func TestImport(t *testing.T) {
	fixture, err := os.ReadFile("../../../testdata/deps/export-1.jsonl")
	require.NoError(t, err)
	whole := string(fixture)
	lines := strings.SplitAfter(whole, "\n")
	for name, c := range map[string]struct {
		text, failure string
		updated       int
		failedLines   []int
	}{
		"whole":        {text: whole, updated: 3},
		"twice":        {text: whole + whole, updated: 6},
		"from Windows": {text: byteOrderMark + strings.ReplaceAll(whole, "\n", "\r\n\r\n"), updated: 3},
		"UTF-16":       {text: "\xff\xfe" + strings.Join(strings.Split(whole, ""), "\x00") + "\x00", updated: 3},
		"bare":         {text: lines[1] + "oops\n" + lines[2], updated: 2, failedLines: []int{2}},
		"cut short":    {text: lines[0] + lines[1], updated: 1, failure: "cut short"},
		"with a hole":  {text: strings.Replace(whole, lines[2], "", 1), updated: 2, failure: "lines of the export are missing"},
		"newer":        {text: strings.Replace(whole, `export":1`, `export":2`, 1), failure: "has format 2"},
	} {
		t.Run(name, func(t *testing.T) {
			server := httptest.NewServer(newHandler(t, ""))
			defer server.Close()
			client, err := NewClient(server.URL, "")
			require.NoError(t, err)
			updated, failedLines := 0, []int(nil)
			err = client.Import(t.Context(), strings.NewReader(c.text), func(line int, result deps.Result) {
				if result.Status == deps.Updated {
					updated++
				} else {
					failedLines = append(failedLines, line)
				}
			})
			assert.Equal(t, []any{c.updated, c.failedLines}, []any{updated, failedLines})
			if c.failure != "" {
				require.ErrorContains(t, err, c.failure)
				return
			}
			require.NoError(t, err)
			if c.failedLines == nil {
				var again bytes.Buffer
				require.NoError(t, client.Export(t.Context(), &again))
				assert.Equal(t, whole, again.String())
			}
		})
	}
}

// A batch must be read as the standard decoder reads it, whatever single items hold.
func FuzzDecodeBatch(f *testing.F) {
	for _, seed := range []string{`[]`, `[{"url":"a",` + when + `},5,{"x":[]}]`, `[{},]`, `[{}}`, `[{} {}]`, `[[`, `["\u005d\"],", {"a":"}"}] `} {
		f.Add([]byte(seed[1:]))
	}
	f.Fuzz(func(t *testing.T, rest []byte) {
		body := append([]byte("["), rest...)
		var items []json.RawMessage
		split, err := splitBatch(body)
		require.Equal(t, json.Unmarshal(body, &items) == nil, err == nil)
		if err != nil {
			return
		}
		require.Len(t, split, len(items))
		for i, it := range split {
			require.Equal(t, string(items[i]), string(bytes.Trim(it.json, jsonBlanks)))
			var text string
			if json.Unmarshal(it.json, &text) == nil {
				require.LessOrEqual(t, it.textBytes, len(text))
			}
		}
	})
}

func TestTheLargestUpdateIsTakenHoweverItIsEscaped(t *testing.T) {
	const urlLength = deps.MaxDependencyBytes / deps.MaxDependencies
	var body bytes.Buffer
	body.WriteString(`{"url":"a",` + when + `,"dependencies":[`)
	for i := range deps.MaxDependencies {
		fmt.Fprintf(&body, `"%05d%s",`, i, strings.Repeat(`\u002c`, urlLength-5))
	}
	body.Truncate(body.Len() - 1)
	body.WriteString("]}")
	update, err := wholeItem(body.Bytes()).decode()
	require.NoError(t, err)
	assert.Len(t, update.Dependencies, deps.MaxDependencies)
}

func TestEachItemOfALongBatchIsInOneGroup(t *testing.T) {
	items := make([]item, 25)
	for i := range items {
		items[i] = item{commas: commasAtOnce / 10, textBytes: i}
	}
	groups := slices.Collect(groupsOf(items))
	assert.Len(t, groups, 3)
	assert.Equal(t, items, slices.Concat(groups...))
}

func TestRequestWithoutLength(t *testing.T) {
	answer := httptest.NewRecorder()
	newHandler(t, "").ServeHTTP(answer, httptest.NewRequest("POST", "/deps/update", io.MultiReader(bytes.NewReader(make([]byte, MaxRequest+1)))))
	assert.Equal(t, http.StatusRequestEntityTooLarge, answer.Code)
}
