# The simulator in Swagger 2.0, as far as that can describe it: no null, no 401 or 403, and no /health.
# It is our own, and no copy of eHealth's file.
swagger: "2.0"
info:
  title: Simulated consents
  version: 2.10
host: service.invalid
basePath: /consent/v2
schemes: [https]
produces: [application/json]
securityDefinitions:
  token: { type: apiKey, in: header, name: Authorization }
security:
  - token: []
parameters:
  ssin: { name: patientSsin, in: path, required: true, type: string }
  card: { name: patientCardNumber, in: query, type: string }
responses:
  refusal:
    description: Why the call was refused.
    schema: { type: array, items: { $ref: "#/definitions/error" } }
paths:
  /consents/{patientSsin}:
    parameters:
      - $ref: "#/parameters/ssin"
    post:
      operationId: declare
      parameters:
        - $ref: "#/parameters/card"
      responses:
        201: { description: Declared. }
        400: { $ref: "#/responses/refusal" }
        409: { $ref: "#/responses/refusal" }
        500: { $ref: "#/responses/refusal" }
    delete:
      operationId: revoke
      parameters:
        - $ref: "#/parameters/card"
      responses:
        204: { description: Revoked. }
        400: { $ref: "#/responses/refusal" }
        404: { $ref: "#/responses/refusal" }
        409: { $ref: "#/responses/refusal" }
        500: { $ref: "#/responses/refusal" }
    get:
      operationId: consult
      responses:
        200: { description: The consent., schema: { $ref: "#/definitions/consent" } }
        400: { $ref: "#/responses/refusal" }
        404: { $ref: "#/responses/refusal" }
  /histories/{patientSsin}:
    get:
      operationId: history
      parameters:
        - $ref: "#/parameters/ssin"
        - { name: pageSize, in: query, type: integer, format: int32, minimum: 0, exclusiveMinimum: true }
      responses:
        200:
          description: The changes.
          schema: { type: array, items: { $ref: "#/definitions/change" } }
        400: { $ref: "#/responses/refusal" }
        404: { $ref: "#/responses/refusal" }
definitions:
  identifier:
    type: object
    required: [type, value]
    properties:
      type: { type: string }
      value: { type: string }
  identified:
    type: object
    properties:
      identifier: { type: array, items: { $ref: "#/definitions/identifier" } }
  consent:
    type: object
    required: [patient, status]
    properties:
      patient:
        allOf:
          - $ref: "#/definitions/identified"
          - required: [identifier]
      signDate: { type: string, format: date }
      revokeDate: { type: string, format: date }
      status: { type: string, enum: [GIVEN, REVOKED, DECEASED] }
  author:
    allOf:
      - $ref: "#/definitions/identified"
      - properties:
          name: { type: string }
          firstName: { type: string }
          qualificationCode: { type: string }
  change:
    type: object
    required: [author, timestamp, operation]
    properties:
      author: { type: array, items: { $ref: "#/definitions/author" } }
      timestamp: { type: string, format: date-time }
      operation: { type: string, enum: [DECLARE_CONSENT, REVOKE_CONSENT] }
  error:
    type: object
    required: [code, message]
    properties:
      code: { type: string }
      message: { type: string }
