package web

import (
	"cmp"
	"encoding"
	"encoding/json"
	"maps"
	"net/http"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"time"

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
	paths, types := map[string]object{}, schemas{}
	for _, r := range append([]route{self}, routes...) {
		if paths[r.path] == nil {
			paths[r.path] = object{}
		}
		paths[r.path][strings.ToLower(r.verb())] = r.describe(types)
	}
	description := object{
		"openapi": "3.0.3", "paths": paths, "servers": []object{{"url": ".."}},
		"components": object{"schemas": types, "securitySchemes": object{tokenScheme: object{
			"type": "http", "scheme": "bearer", "description": "The token in [http], if the operator has set one.",
		}}},
		"info": object{"title": "wikisync", "version": "1", "description": "Deep category search, and the status of a farm of wikis."},
	}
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
		parameters = append(parameters, object{"name": match[1], "in": "path", "required": true, "schema": object{"type": "string"}})
	}
	for _, p := range r.parameters {
		parameters = append(parameters, object{"name": p.name, "in": "query", "required": p.required, "description": p.help, "schema": p.schema()})
	}
	operation := object{"operationId": r.name, "summary": r.summary, "parameters": parameters, "responses": object{
		strconv.Itoa(cmp.Or(r.success, http.StatusOK)): object{"description": "The answer.", "content": types.content(r.answers)},
		"default": object{"description": "A refusal, with its cause and remedy.", "content": types.content(jsonOf(search.Error{}))},
	}}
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
	} else if p.most != 0 {
		schema = object{"type": "integer", "format": "int64", "minimum": p.least, "maximum": p.most}
	}
	if p.repeated {
		return object{"type": "array", "items": schema}
	}
	return schema
}

// schemas are the named types of the description, made from the Go types that the routes send.
type schemas map[string]object

func (s schemas) content(values map[string]any) object {
	content := object{}
	for mediaType, value := range values {
		content[mediaType] = object{"schema": s.of(reflect.TypeOf(value))}
	}
	return content
}

func (s schemas) of(t reflect.Type) object {
	switch zero := reflect.Zero(t); {
	case t.Kind() == reflect.Pointer && t.Elem().Kind() == reflect.Struct && t.Elem() != reflect.TypeFor[time.Time]():
		return object{"nullable": true, "allOf": []object{s.of(t.Elem())}}
	case t.Kind() == reflect.Pointer:
		schema := s.of(t.Elem())
		schema["nullable"] = true
		return schema
	case t == reflect.TypeFor[json.RawMessage]():
		return object{"nullable": true}
	case t == reflect.TypeFor[time.Time]():
		return object{"type": "string", "format": "date-time"}
	case t.Kind() == reflect.String, t.Implements(reflect.TypeFor[encoding.TextMarshaler]()):
		return object{"type": "string"}
	case t.Kind() == reflect.Bool:
		return object{"type": "boolean"}
	case zero.CanInt(), zero.CanUint():
		return object{"type": "integer", "format": "int64"}
	case zero.CanFloat():
		return object{"type": "number"}
	case t.Kind() == reflect.Slice:
		return object{"type": "array", "items": s.of(t.Elem())}
	case t.Kind() == reflect.Struct:
		name := t.String() // with its package, since several have a Listing or a Change
		s[name] = s.ofStruct(t)
		return object{"$ref": "#/components/schemas/" + name}
	default:
		return object{"type": "object"}
	}
}

func (s schemas) ofStruct(t reflect.Type) object {
	schema, properties := object{"type": "object"}, object{}
	var required []string
	for _, field := range reflect.VisibleFields(t) {
		name, option, _ := strings.Cut(field.Tag.Get("json"), ",")
		if name == "" || name == "-" {
			continue
		}
		if properties[name] = s.of(field.Type); option == "" {
			required = append(required, name)
			schema["required"] = required
		}
	}
	schema["properties"] = properties
	return schema
}
