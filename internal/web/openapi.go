package web

import (
	"cmp"
	"maps"
	"net/http"
	"regexp"
	"strconv"
	"strings"

	"github.com/wikisync/wikisync/internal/category/search"
)

const descriptionPath = "/api/openapi.json"

// tokenScheme names the token in the description.
const tokenScheme = "token"

type object = map[string]any

var pathParameter = regexp.MustCompile(`\{(\w+)\}`)

// descriptionRoute serves the OpenAPI description of the routes and of itself.
func descriptionRoute(gate Gate, routes []route) route {
	self := route{path: descriptionPath, name: "getOpenAPI", summary: "This description.", answers: jsonOf(object{})}
	paths := map[string]object{}
	types := schemas{}
	for _, r := range append([]route{self}, routes...) {
		if paths[r.path] == nil {
			paths[r.path] = object{}
		}
		paths[r.path][strings.ToLower(r.httpMethod())] = r.describe(types)
	}
	description := newDescription(paths, types)
	withToken := maps.Clone(description)
	withToken["security"] = []object{{tokenScheme: []string{}}}
	self.handle = func(w http.ResponseWriter, _ *request) error {
		if gate.access().Token == "" {
			writeJSON(w, http.StatusOK, description)
		} else {
			writeJSON(w, http.StatusOK, withToken)
		}
		return nil
	}
	return self
}

func (r route) describe(types schemas) object {
	parameters := []object{}
	for _, match := range pathParameter.FindAllStringSubmatch(r.path, -1) {
		parameters = append(parameters, object{
			"name":     match[1],
			"in":       "path",
			"required": true,
			"schema":   object{"type": "string"},
		})
	}
	for _, p := range r.parameters {
		parameters = append(parameters, object{
			"name":        p.name,
			"in":          "query",
			"required":    p.required,
			"description": p.help,
			"schema":      p.schema(),
		})
	}
	success := strconv.Itoa(cmp.Or(r.success, http.StatusOK))
	refusal := types.content(jsonOf(search.Error{}))
	operation := object{
		"operationId": r.name,
		"summary":     r.summary,
		"parameters":  parameters,
		"responses": object{
			success:   object{"description": "The answer.", "content": types.content(r.answers)},
			"default": object{"description": "A refusal, with its cause and remedy.", "content": refusal},
		},
	}
	if r.open || r.signatureHeader != "" {
		operation["security"] = []object{}
	}
	if r.body != nil {
		operation["requestBody"] = object{"required": true, "content": types.content(r.body)}
	}
	return operation
}

func (p parameter) schema() object {
	schema := object{"type": "string"}
	if p.choices != nil {
		schema["enum"] = p.choices
	} else if p.isNumber() {
		schema = object{"type": "integer", "format": "int64", "minimum": p.least, "maximum": p.most}
	}
	if p.repeated {
		return object{"type": "array", "items": schema}
	}
	return schema
}

func newDescription(paths map[string]object, types schemas) object {
	token := object{
		"type":        "http",
		"scheme":      "bearer",
		"description": "The token in [http], if the operator has set one.",
	}
	return object{
		"openapi": "3.0.3",
		"info": object{
			"title":       "wikisync",
			"version":     "1",
			"description": "Deep category search, and the status of a farm of wikis.",
		},
		"servers":    []object{{"url": ".."}},
		"paths":      paths,
		"components": object{"schemas": types, "securitySchemes": object{tokenScheme: token}},
	}
}
